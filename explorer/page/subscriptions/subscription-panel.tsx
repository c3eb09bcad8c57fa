import { useEffect, useRef, useState, type ReactNode } from 'react';
import { Icon } from '../components/icon.js';
import { isRunning, useStore } from '../state/store.js';
import { SubscriptionCard } from './subscription-card.js';

/** Shows the subscription cards side by side. Subscriptions keep running while the user opens other procedures. */
export function SubscriptionPanel(): ReactNode {
  const subscriptions = useStore('subscriptions');
  const [isOpen, setOpen] = useState(true);
  const row = useRef<HTMLDivElement>(null);
  const newest = subscriptions.at(-1)?.id;
  useEffect(() => {
    setOpen(true);
    row.current?.scrollTo({ left: row.current.scrollWidth });
  }, [newest]);
  if (subscriptions.length === 0) return null;
  return (
    <section className="subscription-panel" aria-label="Subscriptions">
      <h2>
        <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          <Icon name="chevron" />
          Subscriptions <span className="muted">{subscriptions.filter(isRunning).length} running</span>
        </button>
      </h2>
      <div className="subscription-cards" ref={row} hidden={!isOpen}>
        {subscriptions.map((subscription) => (
          <SubscriptionCard key={subscription.id} subscription={subscription} />
        ))}
      </div>
    </section>
  );
}
