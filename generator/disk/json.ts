import { readText } from './disk.js';

/** Returns the object in a JSON file, or an empty object if the file is missing or holds anything else. */
export function readJson(path: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(readText(path) ?? '{}');
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
  } catch {
    return {};
  }
}
