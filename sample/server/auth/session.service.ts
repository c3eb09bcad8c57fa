import { createHash, randomBytes } from 'node:crypto';
import { Injectable, UnauthorizedException } from '@nestjs/common';
import { TRPCConnections } from 'nestjs-trpc-gateway';
import { Store } from '../store/store.js';

const SESSION_MS = 7 * 24 * 3_600_000;

export interface User {
  name: string;
  expiresAt: number;
}

interface Session extends User {
  id: string;
}

/** The store holds only a hash of each token, so a copy of the store logs nobody in. */
const idOf = (token: string): string => createHash('sha256').update(token).digest('hex');

@Injectable()
export class SessionService {
  constructor(
    private readonly store: Store,
    private readonly connections: TRPCConnections,
  ) {}

  /** Returns a new session's token. A real app checks a password first. */
  async logIn(name: string): Promise<string> {
    const token = randomBytes(24).toString('base64url');
    const session: Session = { id: idOf(token), name, expiresAt: Date.now() + SESSION_MS };
    await this.deleteWhere(({ expiresAt }) => expiresAt <= Date.now());
    await this.store.set('sessions', session.id, session);
    return token;
  }

  async verify(token: string): Promise<User> {
    const session = await this.store.get<Session>('sessions', idOf(token));
    if (session && session.expiresAt > Date.now()) return session;
    throw new UnauthorizedException('The token is unknown, expired or logged out. Get a new token from auth.logIn.');
  }

  async logOutEverywhere({ name }: User): Promise<void> {
    // The sessions are deleted first, because each closed client reconnects and must then be refused.
    await this.deleteWhere((session) => session.name === name);
    await this.connections.close(`user:${name}`);
  }

  private async deleteWhere(matches: (session: Session) => boolean): Promise<void> {
    const sessions = await this.store.all<Session>('sessions');
    for (const { id } of sessions.filter(matches)) await this.store.delete('sessions', id);
  }
}
