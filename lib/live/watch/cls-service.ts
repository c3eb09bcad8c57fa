import type { ModulesContainer } from '@nestjs/core';
import { probeReach } from '../../reaches/reach.js';

type Store = Record<PropertyKey, unknown>;

/** The part of nestjs-cls's `ClsService` that is used here. */
export interface ClsService {
  get(): Store | undefined;
  runWith<T>(store: Store, task: () => T): T;
}

const CLS_MODULE = /^Cls(Root|Common)?Module$/;

/** nestjs-cls is not a dependency, so its modules and its service are found by name. */
export function findClsService(modules: ModulesContainer): ClsService | undefined {
  const all = [...modules.values()];
  const service = all
    .flatMap(({ providers }) => [...providers.values()])
    .find(({ token, instance }) => typeof token === 'function' && token.name === 'ClsService' && isUsable(instance));
  probeReach(service !== undefined || !all.some(({ metatype }) => CLS_MODULE.test(metatype.name)), {
    package: 'nestjs-cls',
    member: 'a provider "ClsService" with get() and runWith()',
    loss: 'the reads of a live query share one store, and may lack what guards stored',
  });
  return service?.instance as ClsService | undefined;
}

function isUsable(instance: unknown): boolean {
  const { get, runWith } = (instance ?? {}) as Partial<ClsService>;
  return typeof get === 'function' && typeof runWith === 'function';
}
