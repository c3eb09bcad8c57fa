function searchOf(url: string): string {
  const start = url.indexOf('?');
  if (start < 0) return '';
  const end = url.indexOf('#', start);
  return url.slice(start, end < 0 ? undefined : end);
}

export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(searchOf(url));
}

/** The query of `url` as it was written, without the question mark and without the parameters in `names`. */
export function queryWithout(url: string, names: readonly string[]): string {
  const pairs = searchOf(url).slice(1).split('&');
  return pairs.filter((pair) => pair !== '' && !names.includes(decode(pair.split('=', 1)[0]!))).join('&');
}

/**
 * Reads single parameters with the same result as `URLSearchParams`, which is slower because it decodes all of them.
 */
export class Query {
  private readonly search: string;

  constructor(url: string) {
    this.search = searchOf(url);
  }

  get(name: string): string | null {
    const { search } = this;
    for (let start = 1, end; start < search.length; start = end + 1) {
      end = search.indexOf('&', start);
      if (end < 0) end = search.length;
      const pair = search.slice(start, end);
      const split = pair.indexOf('=');
      const key = split < 0 ? pair : pair.slice(0, split);
      if (key === name || (key.includes('%') && decode(key) === name)) return decode(pair.slice(key.length + 1));
    }
    return null;
  }
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text.includes('+') ? text.replaceAll('+', ' ') : text);
  } catch {
    // For malformed text, follow the URL standard: it keeps an invalid escape, and replaces invalid UTF-8.
    return new URLSearchParams(`a=${text}`).get('a')!;
  }
}
