export const linkTo = (path: string): string => `#${encodeURIComponent(path)}`;

export function pathFromHash(): string {
  const text = location.hash.slice(1);
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
