import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { WebSocketServer } from 'ws';

// The quotas of a WebSocket API, from API Gateway's developer guide.
const MAX_FRAME_BYTES = 32 * 1024;
const MAX_MESSAGE_BYTES = 128 * 1024;
const MAX_URL_LENGTH = 4096;
const ERRORS = {
  403: 'ForbiddenException',
  410: 'GoneException',
  413: 'PayloadTooLargeException',
  429: 'LimitExceededException',
  500: 'InternalServerError',
};

/** Calls `onFrame` with the length of each frame that a client sends. The ws package tells only of whole messages. */
function watchFrames(stream, onFrame) {
  let unread = Buffer.alloc(0);
  let skip = 0;
  stream.prependListener('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= skip + 2) {
      const frame = unread.subarray(skip);
      const short = frame[1] & 0x7f;
      const extra = { 126: 2, 127: 8 }[short] ?? 0;
      if (frame.length < 2 + extra) return;
      const length = extra === 0 ? short : extra === 2 ? frame.readUInt16BE(2) : Number(frame.readBigUInt64BE(2));
      onFrame(length);
      [unread, skip] = [frame, 2 + extra + 4 + length];
    }
  });
}

/**
 * An emulator of an API Gateway WebSocket API, on loopback: sockets whose every frame is an invocation of its own,
 * and the management endpoint. Tests replace `beforeInvoke` to reorder invocations and `beforePost` to fail posts.
 */
export async function startApiGateway(invoke) {
  const running = new Set();
  const connectedAt = new Map();
  const gateway = {
    /** By connection id. Anything with `send` and `close` will do. */
    sockets: new Map(),
    /** Every post that was carried out. */
    posts: [],
    /** What invocations threw. */
    crashes: [],
    /**
     * The guide says that the quota for a frame "applies to @connections commands", and a post cannot be split. Users
     * report that posts arrive up to the quota for a message, which is the default here. `true` is the guide's word.
     */
    isPostOneFrame: false,
    /** `false` drops the event. */
    beforeInvoke: async (_event) => true,
    /** A status refuses the post. */
    beforePost: async (_post) => undefined,
    /** A status refuses to close the socket. */
    beforeClose: async () => undefined,
    async idle() {
      while (running.size > 0) await Promise.all(running);
    },
    dispatch(eventType, connectionId, { requestContext, ...rest } = {}) {
      const identity = { sourceIp: '127.0.0.1' };
      if (eventType === 'CONNECT') connectedAt.set(connectionId, Date.now());
      const known = { eventType, connectionId, connectedAt: connectedAt.get(connectionId), stage: 'test', identity };
      const event = {
        requestContext: { ...known, ...requestContext },
        ...rest,
      };
      const invocation = (async () => ((await gateway.beforeInvoke(event)) === false ? {} : invoke(event)))()
        .catch((error) => (gateway.crashes.push(error), { statusCode: 502 }))
        .finally(() => running.delete(invocation));
      running.add(invocation);
      return invocation;
    },
  };

  const server = createServer(async (req, res) => {
    const connectionId = decodeURIComponent(req.url.replace('/test/@connections/', ''));
    const body = await buffer(req);
    const post = { connectionId, text: String(body) };
    let status = await (req.method === 'POST' ? gateway.beforePost(post) : gateway.beforeClose());
    const socket = gateway.sockets.get(connectionId);
    status ??= !socket ? 410 : body.length > MAX_MESSAGE_BYTES ? 413 : undefined;
    if (status) return res.writeHead(status, { 'x-amzn-errortype': ERRORS[status] }).end('{}');
    if (req.method === 'DELETE') {
      socket.close(1000);
    } else if (gateway.isPostOneFrame && body.length > MAX_FRAME_BYTES) {
      socket.refuse(1009);
    } else {
      gateway.posts.push(post);
      socket.send(post.text);
    }
    res.writeHead(req.method === 'DELETE' ? 204 : 200).end();
  });

  const verifyClient = async ({ req }, done) => {
    if (req.url.length > MAX_URL_LENGTH) return done(false, 414);
    req.connectionId = `${randomBytes(9).toString('base64url')}=`;
    const query = new URL(req.url, 'http://127.0.0.1').searchParams;
    const multiValueHeaders = {};
    for (let i = 0; i < req.rawHeaders.length; i += 2) {
      (multiValueHeaders[req.rawHeaders[i]] ??= []).push(req.rawHeaders[i + 1]);
    }
    const parameters = Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name)]));
    const { statusCode, headers } = await gateway.dispatch('CONNECT', req.connectionId, {
      multiValueHeaders,
      ...(query.size > 0 && { multiValueQueryStringParameters: parameters }),
    });
    req.subprotocol = headers?.['Sec-WebSocket-Protocol'];
    done(statusCode === 200, statusCode);
  };
  const handleProtocols = (_offered, req) => req.subprotocol ?? false;
  const wss = new WebSocketServer({ server, verifyClient, handleProtocols, maxPayload: 2 * MAX_MESSAGE_BYTES });
  wss.on('connection', (socket, { connectionId, socket: stream }) => {
    gateway.sockets.set(connectionId, socket);
    let refusal;
    socket.refuse = (code) => socket.close((refusal ??= code));
    watchFrames(stream, (length) => length > MAX_FRAME_BYTES && socket.refuse(1009));
    socket.on('error', () => socket.refuse(1009));
    socket.on('message', (data, isBinary) => {
      if (isBinary) socket.refuse(1003);
      if (data.length > MAX_MESSAGE_BYTES) socket.refuse(1009);
      if (!refusal) gateway.dispatch('MESSAGE', connectionId, { body: String(data) });
    });
    socket.on('close', (code, reason) => {
      gateway.sockets.delete(connectionId);
      const requestContext = { disconnectStatusCode: refusal ?? code, disconnectReason: String(reason) };
      gateway.dispatch('DISCONNECT', connectionId, { requestContext });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const address = `127.0.0.1:${server.address().port}/test`;
  return Object.assign(gateway, {
    wsUrl: `ws://${address}`,
    endpoint: `http://${address}`,
    async close() {
      const closed = [...wss.clients].map((socket) => once(socket, 'close'));
      wss.clients.forEach((socket) => socket.terminate());
      wss.close();
      await Promise.all(closed);
      await gateway.idle();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  });
}
