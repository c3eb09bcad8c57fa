import { expect, it } from '@jest/globals';
import { ResumeState } from '../../lib/resume/resume-state';

/** Each step returns the position that goes to the client with it, if any. */
const STEPS = {
  'the topic starts': (state) => (state.offer('key', 'start', undefined), state.takeUnsentPosition()),
  'another key starts': (state) => (state.offer('other', 'other', undefined), state.takeUnsentPosition()),
  'the topic delivers': (state) => state.onTopicEvent(),
  'a tracked event goes out': (state) => (state.sent('event'), 'event'),
  'an untracked event goes out': (state) => state.afterUntracked(),
  'a filter hides events': (state) => (state.offer('key', 'hidden', 'event'), state.takeUnsentPosition()),
  'the feed waits': (state) => state.takeUnsentPosition(),
};
const [start, otherKey, deliver, tracked, untracked, hide, wait] = Object.keys(STEPS);
const provisional = (id) => expect.stringMatching(new RegExp(`^~[\\w-]{8}~${id}$`));

// prettier-ignore
it.each([
  // reader     resumes from  steps                                  the client holds  the last step sends
  ['transport', undefined,    [wait],                                'none',           undefined],
  ['transport', undefined,    [start],                               'tracked',        'start'],
  ['transport', undefined,    [start, wait],                         'tracked',        undefined],
  ['transport', undefined,    [start, otherKey],                     'tracked',        undefined],
  ['transport', undefined,    [deliver, tracked, hide],              'tracked',        'hidden'],
  ['app',       undefined,    [untracked],                           'none',           undefined],
  ['app',       undefined,    [start],                               'provisional',    provisional('start')],
  ['app',       undefined,    [start, untracked],                    'provisional',    provisional('start')],
  ['app',       undefined,    [start, deliver, untracked],           'none',           undefined],
  ['app',       undefined,    [start, deliver, tracked],             'tracked',        'event'],
  ['app',       undefined,    [start, deliver, tracked, untracked],  'tracked',        'event'],
  ['app',       undefined,    [start, deliver, hide],                'provisional',    undefined],
  ['app',       undefined,    [start, deliver, hide, tracked, wait], 'tracked',        'hidden'],
  ['app',       'earlier',    [deliver, untracked],                  'tracked',        'earlier'],
  ['app',       'earlier',    [start],                               'tracked',        'start'],
])('read by the %s from %s, after %j the position is %s', (reader, lastEventId, steps, held, sent) => {
  const state = new ResumeState(lastEventId, false, true);
  state.onStreamOpened(reader, () => {});
  const positions = steps.map((step) => STEPS[step](state));
  expect([state.held, positions.at(-1)]).toEqual([held, sent]);
});

it('only the key that gave a provisional position resumes from it', () => {
  const first = new ResumeState(undefined, false, true);
  first.onStreamOpened('app', () => {});
  const resumed = new ResumeState(STEPS[start](first), false, true);
  expect(['key', 'other'].map((key) => resumed.provisionalStart(key))).toEqual(['start', undefined]);
});
