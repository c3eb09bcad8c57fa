import {
  Catch,
  Controller,
  Get,
  Header,
  HttpCode,
  Inject,
  Injectable,
  Redirect,
  Render,
  Req,
  Sse,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  Version,
} from '@nestjs/common';
import { probeReach, requireReach } from '../reaches/reach.js';
import * as internals from './internals.js';

/**
 * Checks that Nest's decorators still write their metadata where we read it. In the CommonJS build, a constant that
 * Nest has renamed is `undefined`, and a guard would be skipped in silence.
 */
export function probeNest(): void {
  class Probe {}
  const descriptor = { value: (): void => {} };
  const enhancers = [
    ['@UseGuards()', UseGuards, internals.GUARDS_METADATA],
    ['@UseInterceptors()', UseInterceptors, internals.INTERCEPTORS_METADATA],
    ['@UsePipes()', UsePipes, internals.PIPES_METADATA],
    ['@UseFilters()', UseFilters, internals.EXCEPTION_FILTERS_METADATA],
  ] as const;
  for (const [name, decorator, key] of enhancers) {
    decorator(Probe as never)(Probe.prototype, 'method', descriptor);
    requireMetadata(name, Reflect.getMetadata(key, descriptor.value)?.[0] === Probe);
  }
  Catch(Probe)(Probe);
  requireMetadata('@Catch()', Reflect.getMetadata(internals.FILTER_CATCH_EXCEPTIONS, Probe)?.[0] === Probe);
  Header('a', 'b')(Probe.prototype, 'method', descriptor);
  requireMetadata('@Header()', Reflect.getMetadata(internals.HEADERS_METADATA, descriptor.value)?.[0]?.value === 'b');
  Req()(Probe.prototype, 'method', 0);
  const params = Reflect.getMetadata(internals.ROUTE_ARGS_METADATA, Probe, 'method');
  requireMetadata('@Req()', params?.[`${internals.RouteParamtypes.REQUEST}:0`]?.index === 0);

  const marks: [string, (target: never, key: never, descriptor: never) => unknown, string][] = [
    ['@Controller()', Controller(), internals.CONTROLLER_WATERMARK],
    ['@Injectable()', Injectable(), internals.INJECTABLE_WATERMARK],
    ['@Inject()', (target) => Inject('token')(target, undefined, 0), internals.SELF_DECLARED_DEPS_METADATA],
    ['@Get()', Get(), internals.METHOD_METADATA],
    ['@HttpCode()', HttpCode(200), internals.HTTP_CODE_METADATA],
    ['@Redirect()', Redirect(), internals.REDIRECT_METADATA],
    ['@Render()', Render('page'), internals.RENDER_METADATA],
    ['@Sse()', Sse(), internals.SSE_METADATA],
    ['@Version()', Version('1'), internals.VERSION_METADATA],
  ];
  for (const [name, decorate, key] of marks) {
    // One function stands for the class and for its method.
    const value = function (): void {};
    decorate(value as never, 'method' as never, { value } as never);
    probeReach(Reflect.hasMetadata(key, value), {
      package: '@nestjs/common',
      member: `the metadata of ${name}`,
      loss: 'start-up may miss a decorator or an interceptor that cannot work on a router',
    });
  }
  probeReach(typeof internals.RouteParamsFactory.prototype.exchangeKeyForValue === 'function', {
    package: '@nestjs/core',
    member: 'RouteParamsFactory.exchangeKeyForValue()',
    loss: 'procedures with @Cookies() fail',
  });
  probeReach(typeof internals.Injector.prototype.loadPerContext === 'function', {
    package: '@nestjs/core',
    member: 'Injector.loadPerContext()',
    loss: 'calls that need a request-scoped or transient provider fail',
  });
  probeReach(typeof internals.REQUEST_CONTEXT_ID === 'symbol', {
    package: '@nestjs/core',
    member: 'the symbol REQUEST_CONTEXT_ID',
    loss: 'calls do not share request-scoped providers with HTTP middleware',
  });
}

function requireMetadata(decorator: string, isFound: boolean): void {
  requireReach(isFound, {
    package: '@nestjs/common',
    member: `the metadata of ${decorator}`,
    loss: 'procedures would ignore that decorator',
  });
}
