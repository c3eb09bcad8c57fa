/** Fixed text, or one parameter between a `prefix` and a `suffix`. */
interface Segment {
  prefix: string;
  name?: string;
  suffix: string;
}

const SEGMENT = /^([\w\-.~@:]*)(?:\{([\w-]+)\}([\w\-.~@:]*))?$/;

/** A path such as `/users/{id}`. */
export class PathTemplate {
  /** The names of its parameters. */
  readonly names: string[];
  /** The path without those names: two templates of one shape match the same URLs. */
  readonly shape: string;
  /** Of two templates that match a URL, the one whose rank sorts first is the more exact. */
  readonly rank: string;

  private constructor(
    readonly path: string,
    private readonly segments: Segment[],
  ) {
    this.names = segments.flatMap(({ name }) => name ?? []);
    this.shape = path.replace(/\{.+?\}/g, '{}');
    this.rank = segments.map(({ prefix, name, suffix }) => (!name ? 0 : prefix || suffix ? 1 : 2)).join('');
  }

  /** `undefined` if `path` is no template. */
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

  /** A route for Fastify that matches at least what this does. */
  get pattern(): string {
    return this.segments
      .map(({ prefix, name }, index) => (name ? `/:p${index}` : `/${prefix.replaceAll(':', '::')}`))
      .join('');
  }

  /**
   * The values of its parameters, not decoded, if it matches. Fixed text has to match as it was sent: a route must not
   * be reachable by a spelling that the app's middleware for its path does not know.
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
