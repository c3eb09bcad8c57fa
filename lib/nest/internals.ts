// Every deep import of Nest, in one place. Each of these paths exists in Nest 10, 11 and 12.
export {
  CONTROLLER_WATERMARK,
  EXCEPTION_FILTERS_METADATA,
  FILTER_CATCH_EXCEPTIONS,
  GUARDS_METADATA,
  HEADERS_METADATA,
  HTTP_CODE_METADATA,
  INJECTABLE_WATERMARK,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  PIPES_METADATA,
  REDIRECT_METADATA,
  RENDER_METADATA,
  ROUTE_ARGS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
  SSE_METADATA,
  VERSION_METADATA,
} from '@nestjs/common/constants.js';
export { ExceptionsHandler } from '@nestjs/core/exceptions/exceptions-handler.js';
export { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
export { Injector } from '@nestjs/core/injector/injector.js';
export type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
export type { Module as NestModule } from '@nestjs/core/injector/module.js';
export { RoutesMapper } from '@nestjs/core/middleware/routes-mapper.js';
export { RouteParamsFactory } from '@nestjs/core/router/route-params-factory.js';
export { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
export { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
