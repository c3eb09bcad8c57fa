import { createWSClient, TRPCClientError, wsLink, type TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { WebSocket } from 'ws';
import { AppConnection } from './app-connection.js';

const HANDSHAKE_MS = 10_000;

const ADVICE_BY_STATUS: Record<number, string> = {
  401: 'Its ws.verifyConnection may need a header.',
  403: 'Its ws.allowedOrigins may not have the origin header that you set.',
  404: "Is --url the app's basePath, and its socket switched on?",
};

export class WebSocketConnection extends AppConnection {
  private socket: WebSocket | undefined;

  protected connect(): Promise<TRPCLink<AnyTRPCRouter>> {
    const { headers, input } = this.call;
    if (input.kind === 'form' || input.kind === 'file') {
      return Promise.reject(new Error('A socket cannot carry an upload. Choose HTTP.'));
    }
    const trackSocket = (socket: WebSocket): void => this.trackSocket(socket);
    class WithHeaders extends WebSocket {
      constructor(address: string) {
        super(address, { headers, handshakeTimeout: HANDSHAKE_MS, followRedirects: false });
        trackSocket(this);
      }
    }
    return new Promise((resolve, reject) => {
      const client = createWSClient({
        url: async () => {
          await this.outage;
          this.closing.signal.throwIfAborted();
          return this.target.url.href.replace(/^http/, 'ws');
        },
        WebSocket: WithHeaders as unknown as typeof globalThis.WebSocket,
        connectionParams: this.connectionParams,
        retryDelayMs: (attempt) => Math.min(attempt * 250, 2000),
        onOpen: () => resolve(wsLink<AnyTRPCRouter>({ client, transformer: this.codec })),
        onError: () => reject(this.lastError),
        onClose: () => reject(this.lastError),
      });
      this.closing.signal.addEventListener('abort', () => {
        client.close().catch(() => undefined);
        this.socket?.close();
      });
    });
  }

  protected breakConnection(): void {
    this.socket?.terminate();
  }

  private trackSocket(socket: WebSocket): void {
    this.socket = socket;
    this.lastError = undefined;
    socket.on('unexpected-response', (_request, { statusCode = 0 }) => {
      this.lastError = new Error(
        `The app refused the socket with ${statusCode}. ${ADVICE_BY_STATUS[statusCode] ?? ''}`.trim(),
      );
      socket.terminate();
    });
    socket.on('error', (error) => (this.lastError ??= error));
    socket.on('close', (code, reason) => {
      this.lastError ??= new Error(`The socket closed with ${[code, String(reason)].filter(Boolean).join(': ')}.`);
    });
    // The app sends a connection-level error, such as a context that throws, as its first message, with a null id.
    // `wsLink` ignores that message.
    socket.once('message', (data) => {
      if (!/^\{"id":null,("jsonrpc":"2.0",)?"error"/.test(String(data))) return;
      try {
        const { error } = JSON.parse(String(data)) as { error: unknown };
        this.lastError = TRPCClientError.from({ error: this.codec.deserialize(error) });
      } catch (error) {
        this.lastError = error;
      }
    });
  }
}
