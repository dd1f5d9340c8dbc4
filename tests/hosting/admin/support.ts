import assert from "node:assert/strict";

const LABEL = /[a-z_]+="(?:[^"\\\n]|\\["\\n])*"/.source;
const SAMPLE = new RegExp(`^([a-z_]+(?:\\{${LABEL}(?:,${LABEL})*\\})?) (\\d\\S*)$`);

/** Reads Prometheus's text format strictly, and gives each value by its name and labels. */
export function samples(text: string) {
  const values: Record<string, number> = {};
  let family = "no TYPE line yet";
  assert.ok(text.endsWith("\n"));
  for (const line of text.slice(0, -1).split("\n")) {
    family = /^# TYPE (\w+) (?:counter|gauge|histogram)$/.exec(line)?.[1] ?? family;
    if (/^# (?:HELP|TYPE) /.test(line)) continue;
    const [, series, value] = SAMPLE.exec(line) ?? assert.fail(`Not a sample: ${line}`);
    assert.ok(series.startsWith(family) && !(series in values), `Out of place: ${line}`);
    values[series] = Number(value);
  }
  return values;
}
