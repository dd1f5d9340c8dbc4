import { type Fields, HOP_BY_HOP, listOf, removeField } from "../../../engine/core/fields.ts";

/** The fields that pass `keep`, of those not meant for one connection alone (RFC 9110, 7.6.1). */
export function endToEnd(
  fields: Fields,
  connection: string | undefined,
  keep: (name: string) => boolean,
): Fields {
  const named = listOf(connection), kept: Fields = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i];
    if (HOP_BY_HOP.has(name) || named.includes(name) || name === "content-length") continue;
    if (keep(name)) kept.push(name, fields[i + 1]);
  }
  return kept;
}

/** Puts `given` in the place of the fields of the same names. */
export function override(fields: Fields, given: Fields): void {
  for (let i = 0; i < given.length; i += 2) removeField(fields, given[i]);
  for (const part of given) fields.push(part);
}
