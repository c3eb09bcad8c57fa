import { spawn } from 'node:child_process';

const OPENERS: Partial<Record<NodeJS.Platform, string>> = { darwin: 'open', win32: 'explorer.exe' };

/** Opens `address` in the user's browser. Calls `onFailure` if the system's opener cannot be started. */
export function openBrowser(address: string, onFailure: () => void): void {
  spawn(OPENERS[process.platform] ?? 'xdg-open', [address], { stdio: 'ignore', detached: true })
    .on('error', onFailure)
    .unref();
}
