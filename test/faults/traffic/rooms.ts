import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest } from '../../support/app.js';
import { range } from '../../pubsub/support.js';
import { idBeside } from '../support/nodes.js';
import { settled } from '../support/server.js';
import { KEYS } from './traffic.js';

const MEMBERS = 4;
const CHURN_MS = 150;

/** A presence room beside each key of the traffic. Members leave and join all the time, on both transports. */
export function startRooms({ fleet, violations }) {
  const clients = ['ws', 'ws', 'http'].map((transport) => fleet.client(transport));
  const rooms = range(KEYS).map((key) => ({ id: idBeside(key, '%%presence/rooms/id='), members: [] }));
  let joins = 0;
  let isPaused = false;

  function join(room) {
    const member = { id: `member-${String(joins).padStart(6, '0')}`, list: undefined, subscription: undefined };
    const client = clients[Math.floor(joins++ / KEYS) % clients.length];
    const subscribe = () => {
      if (!room.members.includes(member)) return;
      member.subscription = client.room.subscribe(
        { id: room.id, member: member.id },
        {
          onData: (list) => (member.list = list.map(({ id }) => id)),
          onError(error) {
            if (error.data?.code === 'SERVICE_UNAVAILABLE') void sleep(20).then(subscribe);
            else if (room.members.includes(member)) violations.push(`${member.id} failed: ${error.message}`);
          },
        },
      );
    };
    room.members.push(member);
    subscribe();
  }

  for (const _ of range(MEMBERS)) rooms.forEach(join);
  // The first member of each room stays, so it has to survive every fault by itself.
  const churn = setInterval(() => {
    if (isPaused) return;
    const room = rooms[joins % KEYS];
    room.members.splice(1, 1)[0].subscription.unsubscribe();
    join(room);
  }, CHURN_MS);
  afterTest(() => {
    clearInterval(churn);
    for (const { members } of rooms) for (const { subscription } of members.splice(0)) subscription.unsubscribe();
  });

  /** Once nobody joins or leaves, every member's list must become the true one: no ghost, and nobody missing. */
  async function check() {
    const lists = () => rooms.map(({ members }) => members.map(({ list }) => list));
    const truth = rooms.map(({ members }) => members.map(() => members.map(({ id }) => id)));
    isPaused = true;
    await settled(async () => JSON.stringify(lists()) === JSON.stringify(truth) || violations.length > 0).catch(
      () => {},
    );
    expect([violations, lists()]).toEqual([[], truth]);
  }

  return { check, resume: () => void (isPaused = false) };
}
