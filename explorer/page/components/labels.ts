import type { Transport } from '../../shared/messages.js';

export const TRANSPORTS: Record<Transport, string> = { ws: 'WebSocket', http: 'HTTP' };

export const MODIFIER = /Mac/.test(navigator.userAgent) ? '⌘' : 'Ctrl';

export const count = (amount: number, noun: string): string =>
  `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
