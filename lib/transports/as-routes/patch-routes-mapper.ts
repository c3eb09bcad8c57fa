// Before version 12, Nest's `RoutesMapper.mapRouteToRouteInfo()` takes a @Router class in forRoutes() for a controller
// with no routes, and says nothing.
import type { ApplicationConfig } from '@nestjs/core';
import { ROUTER_METADATA } from '../../decorators/metadata.js';
import { RoutesMapper } from '../../nest/internals.js';
import { probeReach } from '../../reaches/reach.js';

type Listener = (routerName: string) => void;

const listeners = new WeakMap<object, Listener>();
let isPatched = false;

function configOf(mapper: RoutesMapper): object {
  return (mapper as unknown as { applicationConfig: object }).applicationConfig;
}

/** Tells `listener` of each router that a module of the app with this `config` names as a route. */
export function patchRoutesMapper(config: ApplicationConfig, listener: Listener): void {
  const mapper = new RoutesMapper(undefined as never, config);
  const isFound = probeReach(typeof mapper.mapRouteToRouteInfo === 'function' && configOf(mapper) === config, {
    package: '@nestjs/core',
    member: 'RoutesMapper.mapRouteToRouteInfo()',
    loss: 'start-up cannot say that middleware which is given a @Router class does not run for it',
  });
  if (!isFound) return;
  listeners.set(config, listener);
  if (isPatched) return;
  isPatched = true;
  // The class is patched and not the app's instance, because Nest configures other modules before this one.
  const { prototype } = RoutesMapper;
  const map = prototype.mapRouteToRouteInfo;
  prototype.mapRouteToRouteInfo = function (route) {
    if (
      typeof route === 'function' &&
      Reflect.hasMetadata(ROUTER_METADATA, route) &&
      !Reflect.hasMetadata('path', route)
    ) {
      listeners.get(configOf(this))?.(route.name);
    }
    return map.call(this, route);
  };
}
