import { type Fields, getField, getFields, removeField } from "../../../engine/core/fields.ts";

/**
 * What a file did to the fields that its reply began with. Those belong to one request, as a router
 * may have set them, so only the changes are kept, and a hit makes them again.
 */
export interface FieldChanges {
  /** Names whose earlier values it took away. */
  removed: string[];
  /** Fields that it added beside earlier ones of the same name. */
  appended: Fields;
  /** Its other fields. */
  set: Fields;
}

export function changesBetween(before: Fields, after: Fields): FieldChanges {
  const changes: FieldChanges = { removed: [], appended: [], set: [] };
  for (const name of new Set([...before, ...after].filter((_, i) => i % 2 === 0))) {
    const earlier = getFields(before, name), values = getFields(after, name);
    const isIntact = earlier.every((value, i) => values[i] === value);
    if (!isIntact) changes.removed.push(name);
    const appends = isIntact && earlier.length > 0;
    for (const value of values.slice(appends ? earlier.length : 0)) {
      changes[appends ? "appended" : "set"].push(name, value);
    }
  }
  return changes;
}

/**
 * False when the reply has a field that the file also sets, and did not meet when it ran. Only
 * running it tells which wins: a module replaces a router's `private`, and an upstream yields to it.
 */
export function canApply(fields: Fields, { removed, set }: FieldChanges): boolean {
  return set.every((name, i) =>
    i % 2 === 1 || name === "vary" || getField(fields, name) === undefined || removed.includes(name)
  );
}

export function applyChanges(fields: Fields, { removed, appended, set }: FieldChanges): void {
  for (const name of removed) removeField(fields, name);
  fields.push(...appended, ...set);
}
