import { ts } from 'ts-morph';
import { probeCompiler, TESTED_VERSION } from '../../generator/compiler/probe.js';

it('passes on the compiler that the tests run on', () => {
  expect(ts.version).toBe(TESTED_VERSION);
  expect(probeCompiler).not.toThrow();
});

it('names the version of a compiler whose internals have changed', () => {
  const flags = ts.NodeFlags;
  const { InWithStatement } = flags;
  flags.InWithStatement = undefined;
  try {
    expect(probeCompiler).toThrow(`TypeScript ${ts.version} in ts-morph (withoutContext failed)`);
  } finally {
    flags.InWithStatement = InWithStatement;
  }
});
