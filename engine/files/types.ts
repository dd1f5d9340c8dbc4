// deno-lint-ignore no-import-prefix -- a project that imports the engine has its own import map
import mime from "npm:mime@4.1.2";

const TEXTUAL = /^text\/|[/+](?:json|xml|javascript)$/;
const COMPRESSIBLE =
  /charset=|^application\/(?:wasm|x-tar|toml|sql|rtf|postscript|vnd\.(?:apple\.mpegurl|ms-fontobject))|^font\/[ot]tf|^image\/(?:bmp|x-icon|vnd\.microsoft\.icon)/;

const UTF8_LABEL = "; charset=utf-8";

/** The `Content-Type` for a file name, if its text is UTF-8. */
export function contentType(name: string): string {
  const type = (name.includes(".") && mime.getType(name)) || "application/octet-stream";
  return TEXTUAL.test(type) ? type + UTF8_LABEL : type;
}

/** A type from `contentType`, for text that must say for itself how it is encoded. */
export function withoutCharset(type: string): string {
  return type.replace(UTF8_LABEL, "");
}

/** Whether content of this type is not compressed already. */
export function isCompressible(type: string): boolean {
  return COMPRESSIBLE.test(type);
}
