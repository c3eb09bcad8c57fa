import { createTRPCClient, httpLink } from '@trpc/client';
import type { AppRouter } from './@generated/server.js';

const anonymous = createTRPCClient<AppRouter>({ links: [httpLink({ url: '/trpc' })] });

/** This tab's login. It is kept in `sessionStorage`, so each tab can be another user. */
class Session {
  name = sessionStorage.getItem('name') ?? `Guest ${Math.floor(100 + Math.random() * 900)}`;
  private token: Promise<string> | undefined;

  constructor() {
    const saved = sessionStorage.getItem('token');
    if (saved) this.token = Promise.resolve(saved);
  }

  /** Forgets the token. The next call logs in as `name`. */
  restartAs(name: string): void {
    this.name = name;
    this.token = undefined;
    sessionStorage.setItem('name', name);
    sessionStorage.removeItem('token');
  }

  async credentials(): Promise<{ authorization: string }> {
    return { authorization: `Bearer ${await (this.token ??= this.logIn(this.name))}` };
  }

  private async logIn(name: string): Promise<string> {
    try {
      const token = await anonymous.auth.logIn.mutate({ name });
      if (name !== this.name) return token;
      sessionStorage.setItem('name', name);
      sessionStorage.setItem('token', token);
      return token;
    } catch (error) {
      if (name === this.name) this.token = undefined;
      throw error;
    }
  }
}

export const session = new Session();
