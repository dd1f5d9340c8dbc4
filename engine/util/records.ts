/** `Object.prototype` as it was before any handler could add to it. */
const PRISTINE: object = Object.create(null, Object.getOwnPropertyDescriptors(Object.prototype));
const EMPTY = {};

/**
 * An object for names that come from outside, such as those of headers. It is a plain one, unless
 * something has been assigned to `Object.prototype`, which would pass for one of its members.
 */
export function newRecord<T>(): Record<string, T> {
  for (const _added in EMPTY) return Object.create(PRISTINE);
  return {};
}

/** Makes an object inherit nothing, so that an optional member which it lacks is undefined. */
export function bare<T extends object>(object: T): T {
  return Object.assign(Object.create(null), object);
}
