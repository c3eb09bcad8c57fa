import superjson, { type SuperJSONResult } from 'superjson';
import type { Payload, TextFile } from '../../shared/messages.js';

const fileOf = ({ text, name, type }: TextFile): File => new File([text], name, { type });

export function inputOf(payload: Payload): unknown {
  switch (payload.kind) {
    case 'none':
      return undefined;
    case 'json':
      return JSON.parse(payload.text);
    case 'superjson':
      return superjson.parse(payload.text);
    case 'file':
      return fileOf(payload.file);
    case 'form': {
      const form = new FormData();
      for (const [key, value] of payload.entries) form.append(key, typeof value === 'string' ? value : fileOf(value));
      return form;
    }
  }
}

/**
 * The transformer for the client's links. A value that superjson cannot read is passed on unchanged, and sets
 * `warning`.
 */
export class Codec {
  warning: string | undefined;

  constructor(private readonly isSuperjson: boolean) {}

  serialize(value: unknown): unknown {
    return this.isSuperjson ? superjson.serialize(value) : value;
  }

  deserialize(wire: unknown): unknown {
    if (!this.isSuperjson || wire === undefined) return wire;
    if (typeof wire !== 'object' || wire === null || !('json' in wire)) {
      this.warning =
        "The project has a transformer, but the app's answer is not superjson, the only one that the explorer speaks.";
      return wire;
    }
    try {
      return superjson.deserialize(wire as SuperJSONResult);
    } catch (error) {
      this.warning = `This is shown as plain JSON, since superjson could not restore it: ${(error as Error).message}`;
      return wire.json;
    }
  }
}
