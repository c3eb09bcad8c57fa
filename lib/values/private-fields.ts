/** How a class reads a `#private` field, natively or compiled by TypeScript, Babel, SWC or esbuild. */
const PRIVATE_FIELD = /\.#[\w$]|class_?private_?field|__privateGet/i;

/** Whether the class of `prototype`, or a base class, has `#private` fields. No copy of an instance has those fields. */
export function hasPrivateFields(prototype: object | null): boolean {
  if (!prototype) return false;
  return PRIVATE_FIELD.test(String(prototype.constructor)) || hasPrivateFields(Object.getPrototypeOf(prototype));
}
