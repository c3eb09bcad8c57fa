import type { PlatformRoute } from '../../transports/platform/mount.js';
import { PathTemplate } from '../routes/path-template.js';
import { invalidRoute } from '../routes/routes.js';
import type { RestRoute } from '../types.js';

/** A route, with its path parameters as they were sent. */
export interface Match {
  route: RestRoute;
  params: [string, string][];
}

/** An entry without a `route` belongs to a controller of the app. */
interface Entry {
  template: PathTemplate;
  route?: RestRoute;
}

/**
 * Finds the most exact route for a URL. The table includes the app's controllers, so that `/users/{id}` does not hide a
 * controller's `/users/me`.
 */
export class RouteTable {
  private readonly byMethod = new Map<string, Entry[]>();

  /** Throws if a controller has the same method and path as one of `routes`. */
  constructor(routes: RestRoute[], basePath: string, controllerRoutes: readonly PlatformRoute[]) {
    for (const route of routes) {
      if (!this.byMethod.has(route.method)) this.byMethod.set(route.method, []);
      this.byMethod.get(route.method)!.push({ template: route.template, route });
    }
    for (const { method, url } of controllerRoutes) {
      const entries = this.byMethod.get(method);
      // A controller's route with a wildcard or an optional part is left out, and gets the requests that nothing here
      // matches.
      const isPlain = url.startsWith(`${basePath}/`) && !url.includes('{');
      const template = isPlain && PathTemplate.parse(url.slice(basePath.length).replace(/\/:(\w+)/g, '/{$1}'));
      if (!entries || !template) continue;
      const conflicting = entries.find((entry) => entry.route && entry.template.shape === template.shape)?.route;
      if (conflicting)
        throw invalidRoute(conflicting.where, `a controller also serves ${method} ${url}. Change the path of one.`);
      entries.push({ template });
    }
    for (const entries of this.byMethod.values())
      entries.sort((a, b) => a.template.rank.localeCompare(b.template.rank));
  }

  find(method: string, subpath: string): Match | undefined {
    const parts = subpath.split('/');
    for (const { template, route } of this.byMethod.get(method === 'HEAD' ? 'GET' : method) ?? []) {
      const params = template.match(parts);
      if (params) return route && { route, params };
    }
    return undefined;
  }
}
