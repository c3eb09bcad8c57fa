/** Fixed text, or one parameter between a `prefix` and a `suffix`. */
interface Segment {
  prefix: string;
  name?: string;
  suffix: string;
}

const SEGMENT = /^([\w\-.~@:]*)(?:\{([\w-]+)\}([\w\-.~@:]*))?$/;

/** A path such as `/users/{id}`. */
export class PathTemplate {
  /** The names of the path parameters. */
  readonly names: string[];
  /** The path without the parameters' names. Two templates with the same shape match the same URLs. */
  readonly shape: string;
  /** If two templates match a URL, the template whose rank sorts first is the more specific. */
  readonly rank: string;

  private constructor(
    readonly path: string,
    private readonly segments: Segment[],
  ) {
    this.names = segments.flatMap(({ name }) => name ?? []);
    this.shape = path.replace(/\{.+?\}/g, '{}');
    this.rank = segments.map(({ prefix, name, suffix }) => (!name ? 0 : prefix || suffix ? 1 : 2)).join('');
  }

  /** Returns `undefined` if `path` is not a valid template. */
  static parse(path: string): PathTemplate | undefined {
    const parts = path.split('/').filter(Boolean);
    const segments: Segment[] = [];
    for (const part of parts.length > 0 ? parts : ['']) {
      const [isValid, prefix = '', name, suffix = ''] = SEGMENT.exec(part) ?? [];
      if (isValid === undefined) return undefined;
      segments.push({ prefix, name, suffix });
    }
    return new PathTemplate(`/${parts.join('/')}`, segments);
  }

  /** A Fastify route that matches at least every URL that this template matches. */
  get pattern(): string {
    return this.segments
      .map(({ prefix, name }, index) => (name ? `/:p${index}` : `/${prefix.replaceAll(':', '::')}`))
      .join('');
  }

  /**
   * Returns the parameters, not decoded, if the path matches. Fixed text is compared as it was sent, so that no other
   * spelling can reach a route and skip the app's middleware for that path.
   */
  match(parts: string[]): [string, string][] | undefined {
    if (parts.length !== this.segments.length) return undefined;
    const values: [string, string][] = [];
    for (const [index, { prefix, name, suffix }] of this.segments.entries()) {
      const part = parts[index]!;
      if (!name) {
        if (part !== prefix) return undefined;
      } else if (part.length > prefix.length + suffix.length && part.startsWith(prefix) && part.endsWith(suffix)) {
        values.push([name, part.slice(prefix.length, part.length - suffix.length)]);
      } else return undefined;
    }
    return values;
  }
}
