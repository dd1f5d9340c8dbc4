import { answering } from "../support.ts";

export { answering, onHost, serveFiles } from "../support.ts";

export const lib = (value: string) => `export const value = "${value}";`;

/** Answers with a file's `value`. */
export const showing = (path: string) => `import { value } from "${path}"; ${answering("value")}`;

/** Answers with a file's `value`, and with how often this version was asked. */
export const counting = (path: string) =>
  `import { value } from "${path}"; let n = 0; ${answering('value + " " + ++n')}`;

export function saveByRename(path: string, content: string) {
  Deno.writeTextFileSync(`${path}.tmp`, content);
  Deno.renameSync(`${path}.tmp`, path);
}

export function repoint(link: string, target: string) {
  Deno.symlinkSync(target, `${link}.tmp`);
  Deno.renameSync(`${link}.tmp`, link);
}

export function scratch() {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve-" }));
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
