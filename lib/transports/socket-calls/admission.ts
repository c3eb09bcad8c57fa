import type { IncomingMessage } from 'node:http';
import { Logger } from '@nestjs/common';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { isUnexpected, toTRPCError } from '../../call/errors/errors.js';
import { oneLine } from '../../call/errors/log-text.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import type { WebSocketSettings } from '../../options/ws-settings.js';

/** The log names each refused origin once, up to this many origins. */
const MAX_LOGGED_ORIGINS = 100;

/** Decides whether a client may open a socket. */
export class Admission {
  private readonly loggedOrigins = new Set<string>();

  constructor(
    private readonly settings: Pick<WebSocketSettings, 'allowedOrigins' | 'verifyConnection'>,
    private readonly reporter: ErrorReporter,
    private readonly inFlight: InFlightTracker,
  ) {}

  /** The HTTP status to refuse `req` with, or `undefined` to admit it. Never rejects. */
  async check(req: IncomingMessage): Promise<401 | 403 | undefined> {
    const { origin } = req.headers;
    const { settings } = this;
    if (origin !== undefined && !(await this.ask('allowedOrigins', () => this.allowsOrigin(origin, req)))) {
      this.logOrigin(origin);
      return 403;
    }
    if (settings.verifyConnection && !(await this.ask('verifyConnection', () => settings.verifyConnection?.(req)))) {
      return 401;
    }
    return undefined;
  }

  private async ask(option: 'allowedOrigins' | 'verifyConnection', question: () => unknown): Promise<boolean> {
    try {
      if ((await question()) === true) return true;
    } catch (cause) {
      if (isUnexpected(toTRPCError(cause))) this.reporter.log(`ws.${option}`, cause);
    }
    this.inFlight.countRefusal(option);
    return false;
  }

  private allowsOrigin(origin: string, req: IncomingMessage): unknown {
    const { allowedOrigins } = this.settings;
    if (typeof allowedOrigins === 'function') return allowedOrigins(origin, req);
    if (allowedOrigins) return allowedOrigins.includes('*') || allowedOrigins.includes(origin);
    if (!URL.canParse(origin)) return false;
    const { protocol, host } = new URL(origin);
    // X-Forwarded-Host can be trusted here, because a page cannot set headers on a socket.
    const forwarded = req.headers['x-forwarded-host']?.toString().split(',')[0]?.trim();
    return [req.headers.host, forwarded].some(
      (own) => own && URL.canParse(`${protocol}//${own}`) && new URL(`${protocol}//${own}`).host === host,
    );
  }

  private logOrigin(origin: string): void {
    if (this.loggedOrigins.has(origin) || this.loggedOrigins.size >= MAX_LOGGED_ORIGINS) return;
    this.loggedOrigins.add(origin);
    new Logger('TRPCGateway').warn(
      `Refused a socket from the origin "${oneLine(origin)}". If that page is yours, add it to the option ws.allowedOrigins.`,
    );
  }
}
