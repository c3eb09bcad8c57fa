// Before version 12, Nest takes a @Router class in forRoutes() for a controller with no routes, and says nothing.
import type { ApplicationConfig } from '@nestjs/core';
import { ROUTER_METADATA } from '../../decorators/metadata.js';
import { RoutesMapper } from '../../nest/internals.js';

type Listener = (routerName: string) => void;

const listeners = new WeakMap<object, Listener>();
let isWatching = false;

/** Tells `listener` of each router that a module of the app with this `config` names as a route. */
export function patchRoutesMapper(config: ApplicationConfig, listener: Listener): void {
  listeners.set(config, listener);
  if (isWatching) return;
  isWatching = true;
  // Modules are configured before ours is, so the app's own mapper would come to us too late.
  const { prototype } = RoutesMapper;
  const map = prototype.mapRouteToRouteInfo;
  prototype.mapRouteToRouteInfo = function (route) {
    if (
      typeof route === 'function' &&
      Reflect.hasMetadata(ROUTER_METADATA, route) &&
      !Reflect.hasMetadata('path', route)
    ) {
      listeners.get((this as unknown as { applicationConfig: object }).applicationConfig)?.(route.name);
    }
    return map.call(this, route);
  };
}
