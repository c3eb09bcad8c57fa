import { connect } from 'node:net';

const PROBE_INTERVAL_MS = 1500;
const CONNECT_TIMEOUT_MS = 5000;

/**
 * Reports whether the app's port accepts connections, at first and on each change, until the returned function is
 * called. The probe opens a TCP connection only, because requests would fill the app's log and count against its rate
 * limits.
 */
export function probeApp(url: URL, onChange: (isUp: boolean) => void): () => void {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port) || (url.protocol === 'https:' ? 443 : 80);
  let wasUp: boolean | undefined;
  let isProbing = true;

  const probe = (): void => {
    if (!isProbing) return;
    let isUp = false;
    const socket = connect({ host, port, timeout: CONNECT_TIMEOUT_MS });
    socket.on('connect', () => {
      isUp = true;
      socket.destroy();
    });
    socket.on('timeout', () => socket.destroy());
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      if (isProbing && isUp !== wasUp) onChange((wasUp = isUp));
      setTimeout(probe, PROBE_INTERVAL_MS);
    });
  };
  probe();
  return () => void (isProbing = false);
}
