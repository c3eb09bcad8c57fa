// What a method's return type means for the client.
import { ts } from 'ts-morph';
import { iterated } from '../shapes/builtins.js';
import { membersOf, OUR_PACKAGE, type Source } from '../source/source.js';

/** One type that a method can return or emit. */
export interface ResultType {
  type: ts.Type;
  /** Whether the value is sent with an event id, so that the client gets `{ id, data }`. */
  tracked: boolean;
  /** Whether the value is a topic's payload, read back from the broker. */
  isStored?: boolean;
}

/** The types that a query or mutation responds with. An Observable responds with its last value. */
export function responsesOf(source: Source, returned: ts.Type): ResultType[] {
  const type = source.awaited(returned);
  const emitted = membersOf(type).map((member) =>
    source.typeAt(member, 'forEach') ? observed(source, member) : undefined,
  );
  const types = emitted.some(Boolean) ? membersOf(type).map((member, index) => emitted[index] ?? member) : [type];
  return types.map((one) => ({ type: one, tracked: false }));
}

/** What a subscription emits, or `undefined` if it returns no stream. */
export function eventsOf(source: Source, returned: ts.Type): ResultType[] | undefined {
  const events = membersOf(source.awaited(returned)).map((stream) =>
    stream.flags & (ts.TypeFlags.Any | ts.TypeFlags.Never)
      ? stream
      : (iterated(source, stream) ?? observed(source, stream)),
  );
  if (!events.every((event) => event !== undefined)) return undefined;
  return events.flatMap((event): ResultType[] => {
    const members = membersOf(event).map((type) => ({ type, data: trackedData(source, type) }));
    if (members.every(({ data }) => !data)) return [{ type: event, tracked: false }];
    return members.flatMap(({ type, data }) =>
      data && !source.checker.isTupleType(type) ? ofTopic(source, data) : [{ type: data ?? type, tracked: !!data }],
    );
  });
}

/** Splits the events of a topic into stored payloads and the snapshots of `follow()`, which are never stored. */
function ofTopic(source: Source, data: ts.Type): ResultType[] {
  const isSnapshot = (member: ts.Type): boolean => {
    const declaration = member.getProperty('type')?.declarations?.[0];
    const kind =
      declaration && source.packageOf(declaration) === OUR_PACKAGE ? source.typeAt(member, 'type') : undefined;
    return !!kind?.isStringLiteral() && kind.value === 'snapshot';
  };
  const types = membersOf(data).some(isSnapshot) ? membersOf(data) : [data];
  return types.map((type) => ({ type, tracked: true, isStored: !isSnapshot(type) }));
}

/** What an rxjs or tRPC observable emits: the parameter of `next` in the observer that `subscribe` takes. */
function observed(source: Source, type: ts.Type): ts.Type | undefined {
  if (!source.typeAt(type, 'pipe')) return undefined;
  const firstParameter = (fn: ts.Type | undefined): ts.Type | undefined => {
    const parameter = fn?.getNonNullableType().getCallSignatures()[0]?.parameters[0];
    return parameter && source.checker.getTypeOfSymbol(parameter);
  };
  const observer = firstParameter(source.typeAt(type, 'subscribe'));
  return (
    observer &&
    membersOf(observer)
      .map((member) => firstParameter(source.typeAt(member, 'next')))
      .find(Boolean)
  );
}

function trackedData(source: Source, event: ts.Type): ts.Type | undefined {
  if (source.checker.isTupleType(event)) {
    const [id, data] = source.checker.getTypeArguments(event as ts.TypeReference);
    const brand = source.typeAt(id, '__brand');
    return brand?.isStringLiteral() && brand.value === 'TrackedId' ? data : undefined;
  }
  const isTopicEvent = [event.symbol, event.aliasSymbol].some(
    (one) => source.nameIn(OUR_PACKAGE, one) === 'TopicEvent',
  );
  return isTopicEvent ? source.typeAt(event, 'data') : undefined;
}
