// How the response headers of a batch's calls combine. The table in docs/reference/http.md follows this file.

/** What the parts of one request have said about one header. */
export interface HeaderValues {
  /** For each call, the value that the call set, or else the value that the middleware on the call's path set. */
  calls: (string | undefined)[];
  /** The values in `calls` that a call set itself. */
  own: string[];
  /** The value on the batch's response before any call ran, from middleware or the context provider. */
  parent: string | undefined;
  /** For each call, whether `parent` stands in if the call has no value. */
  takesParent: boolean[];
  /** The values that calls set on the batch's response through `ctx.res` or `req.res`, where no call can be told apart. */
  shared: string[];
  /** The value from `responseMeta`, or from the transport. */
  final: string | undefined;
  /** `false` for a streamed batch whose head leaves while a call is still running. */
  isComplete: boolean;
}

/** Returns the batch's value, or `undefined` if the batch must not have the header. */
export type HeaderRule = (values: HeaderValues) => string | undefined;

const isSet = (value: string | undefined): value is string => value !== undefined;

/** The items of a comma-separated header. A comma inside quotes or angle brackets separates nothing. */
function itemsOf(value: string): string[] {
  return (value.match(/(?:"[^"]*"|<[^>]*>|[^,])+/g) ?? []).map((item) => item.trim()).filter(Boolean);
}

function everyValue({ calls, parent, shared, final }: HeaderValues): string[] {
  return [parent, ...calls, ...shared, final].filter(isSet);
}

/** The values that must all hold for the batch. `undefined` stands for a call that says nothing. */
function constraints({ calls, own, parent, takesParent, shared, final }: HeaderValues): (string | undefined)[] {
  const all = [...calls.map((value, index) => value ?? final ?? (takesParent[index] ? parent : undefined)), ...shared];
  if (isSet(final)) return [...all, final];
  // For a call that comes alone, the context provider would have replaced what the middleware on the call's path set.
  return isSet(parent) && own.length < calls.length ? [...all, parent] : all;
}

/** A rule for a header that lets caches keep a response. `never` is the value that forbids caching. */
function caching(never: string, strictest: (values: string[]) => string, silence = never): HeaderRule {
  return (values) => {
    const all = constraints(values);
    // A call that is still running may yet forbid caching, whatever `responseMeta` says.
    if (!values.isComplete) all.push(never);
    return all.every((value) => value === all[0]) ? all[0] : strictest(all.map((value) => value ?? silence));
  };
}

/** Directives that forbid something hold if any call has them. Any other directive needs every call. */
const RESTRICTIONS = ['private', 'no-cache', 'no-transform', 'must-revalidate', 'proxy-revalidate'];
/** Only these let a shared cache keep the response to a request with an Authorization header (RFC 9111, section 3.5). */
const SHARES_AUTHORIZED = ['public', 's-maxage', 'must-revalidate'];

function strictestCacheControl(values: string[]): string {
  const all = values.map((value) => {
    const pairs = itemsOf(value.toLowerCase()).map((item) => item.split('=').map((part) => part.trim()));
    return new Map<string, string | undefined>(pairs.map(([name, argument]) => [name!, argument?.replaceAll('"', '')]));
  });
  const anyHas = (name: string): boolean => all.some((directives) => directives.has(name));
  if (anyHas('no-store')) return ['private', 'no-store', 'no-transform'].filter(anyHas).join(', ');

  // The batch would get these two from one call, and they would let caches share another call's result.
  if (anyHas('s-maxage') || anyHas('must-revalidate')) {
    all.find((directives) => !SHARES_AUTHORIZED.some((name) => directives.has(name)))?.set('private', undefined);
  }
  const result = RESTRICTIONS.filter(anyHas);
  for (const name of new Set(all.flatMap((directives) => [...directives.keys()]))) {
    if (RESTRICTIONS.includes(name) || (anyHas('private') && (name === 'public' || name === 's-maxage'))) continue;
    if (name === 'max-age' || name === 's-maxage') {
      // A shared cache uses max-age where s-maxage is missing. A call with no lifetime is stale at once.
      const seconds = all.map((directives) => Number(directives.get(name) ?? directives.get('max-age')) || 0);
      result.push(`${name}=${Math.min(...seconds)}`);
    } else if (all.every((directives) => directives.has(name))) {
      const seconds = Math.min(...all.map((directives) => Number(directives.get(name))));
      result.push(Number.isNaN(seconds) ? name : `${name}=${seconds}`);
    }
  }
  return result.join(', ') || 'no-cache';
}

function lowestBy(measure: (value: string) => number): (values: string[]) => string {
  return (values) => values.reduce((lowest, value) => (measure(value) < measure(lowest) ? value : lowest));
}

/** The time that a header names, as a date or in seconds from now. A value that is neither has long passed. */
function timeOf(value: string): number {
  return /^\d+$/.test(value) ? Date.now() + Number(value) * 1000 : Date.parse(value) || 0;
}

function pick(choose: (values: string[]) => string): HeaderRule {
  return (values) => {
    const all = everyValue(values);
    return values.final ?? (all.length > 0 ? choose(all) : undefined);
  };
}

/** A permission for other origins holds only if every call grants the same one. */
const unanimous: HeaderRule = (values) => {
  const [first, ...others] = constraints(values);
  return values.final ?? (others.every((value) => value === first) ? first : values.parent);
};

const parentOnly: HeaderRule = ({ final, parent }) => final ?? parent;

/** Middleware has run for the batch too, so its value for one call, such as a request id, replaces nothing. */
const lastCall: HeaderRule = ({ calls, own, parent, shared, final }) =>
  final ?? own.at(-1) ?? shared.at(-1) ?? parent ?? calls.filter(isSet).at(-1);

/** Headers that describe one call's result. They still apply if the call is the only one. */
const OF_ONE_RESULT = /^(etag|last-modified|age|location|content-(disposition|location|range))$/;

const RULES: [names: RegExp, rule: HeaderRule][] = [
  [/^cache-control$/, caching('no-store', strictestCacheControl, 'private, no-cache')],
  [/-cache-control$|^surrogate-control$/, caching('no-store', strictestCacheControl)],
  [
    /^expires$/,
    caching(
      '0',
      lowestBy((value) => (value === '0' ? -1 : timeOf(value))),
    ),
  ],
  [
    /^x-accel-expires$/,
    caching(
      '0',
      lowestBy((value) => Number(value) || 0),
    ),
  ],
  [
    /^(vary|link|server-timing|www-authenticate|clear-site-data|cache-tag|x-robots-tag)$/,
    (values) => [...new Set(everyValue(values).flatMap(itemsOf))].join(', ') || undefined,
  ],
  [/^surrogate-key$/, pick((all) => [...new Set(all.flatMap((keys) => keys.split(/\s+/)))].join(' '))],
  [/^retry-after/, pick(lowestBy((value) => -timeOf(value)))],
  [/ratelimit-remaining/, pick(lowestBy(Number))],
  [/^(access-control-|timing-allow-origin$|cross-origin-resource-policy$)/, unanimous],
  [/^(content-(length|encoding|type)|transfer-encoding)$/, parentOnly],
];

/** Whether a header, named in lower case, can let a cache keep the response. */
export function isCachingHeader(name: string): boolean {
  return /cache-control$|^surrogate-control$|^(x-accel-)?expires$/.test(name);
}

/** `name` is in lower case, and is not Set-Cookie. */
export function ruleFor(name: string, callCount: number): HeaderRule {
  if (callCount > 1 && OF_ONE_RESULT.test(name)) return parentOnly;
  return RULES.find(([names]) => names.test(name))?.[1] ?? lastCall;
}

/** Combines two values of a caching header. `other` is `undefined` for calls that say nothing. */
export function stricterOf(name: string, value: string, other: string | undefined): string {
  const unset = { own: [], parent: undefined, takesParent: [], shared: [], final: undefined };
  return ruleFor(name, 2)({ ...unset, calls: [value, other], isComplete: true })!;
}
