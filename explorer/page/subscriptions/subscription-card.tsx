import { memo, useDeferredValue, useState } from 'react';
import type { SubscriptionStatus } from '../../shared/messages.js';
import { FailureView } from '../components/failure.js';
import { Icon } from '../components/icon.js';
import { count, TRANSPORTS } from '../components/labels.js';
import { linkTo } from '../state/url-hash.js';
import { closeSubscription, send } from '../state/socket.js';
import { isRunning, type SubscriptionState } from '../state/store.js';
import { EventLog, oneLine } from './event-log.js';

const STATUSES: Record<SubscriptionStatus, [label: string, tone: string]> = {
  connecting: ['Connecting', ''],
  live: ['Live', 'good'],
  dropped: ['Dropped', 'warning'],
  reconnecting: ['Reconnecting', 'warning'],
  completed: ['Completed', ''],
  stopped: ['Stopped', ''],
  failed: ['Failed', 'bad'],
};

export const SubscriptionCard = memo(({ subscription }: { subscription: SubscriptionState }) => {
  const { id, path, input, status, total, transport, failure, warning } = subscription;
  const [paused, setPaused] = useState<SubscriptionState>();
  // Deferred, so that clicks and keys stay responsive when events arrive faster than the list renders.
  const current = useDeferredValue(subscription);
  const displayed = paused ?? current;
  const kept = displayed.entries.filter(({ number }) => number).length;
  const [label, tone] = STATUSES[status];
  const isDropped = status === 'dropped';
  return (
    <article className="card subscription-card" aria-label={path}>
      <header>
        <h3>
          <a href={linkTo(path)}>{path}</a>
        </h3>
        <code className="muted" title={input}>
          {oneLine(input)}
        </code>
        <span className={`pill ${tone}`} role="status">
          {label}
        </span>
        <button className="quiet square" aria-label="Close" onClick={() => closeSubscription(id)}>
          <Icon name="close" />
        </button>
      </header>
      <div className="events" tabIndex={0}>
        {warning && <p className="notice warning">{warning}</p>}
        {failure && <FailureView failure={failure} />}
        <EventLog entries={displayed.entries} />
      </div>
      <footer>
        <button disabled={!paused && !isRunning(subscription)} onClick={() => setPaused(paused ? undefined : current)}>
          {paused ? 'Continue' : 'Pause'}
        </button>
        <button
          disabled={!isRunning(subscription)}
          aria-disabled={status !== 'live' && !isDropped}
          onClick={() => send({ kind: isDropped ? 'reconnect' : 'drop', id })}
        >
          {isDropped ? 'Reconnect now' : 'Drop connection'}
        </button>
        <button disabled={!isRunning(subscription)} onClick={() => send({ kind: 'stop', id })}>
          Stop
        </button>
        <span className="facts">
          <span>
            {kept < displayed.total && `last ${kept} of `}
            {count(displayed.total, subscription.isLiveQuery ? 'result' : 'event')}
            {paused && `, ${(total - paused.total).toLocaleString('en')} since the pause`}
          </span>
          <span>{transport === 'http' ? 'SSE' : TRANSPORTS[transport]}</span>
        </span>
      </footer>
    </article>
  );
});
