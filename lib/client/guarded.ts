/** Runs a callback of the app. A throw is reported as an uncaught error, and does not interrupt the caller. */
export function guarded(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    setTimeout(() => {
      throw error;
    });
  }
}
