import { HttpError } from "./errors.ts";
import type { Limits } from "./limits.ts";

export function headTimedOut({ headTimeout }: Limits): HttpError {
  return new HttpError(408, `No whole request head came in headTimeout (${headTimeout} ms)`);
}

export function responseStalled({ stallTimeout }: Limits): HttpError {
  return new HttpError(408, `The client read nothing for stallTimeout (${stallTimeout} ms)`);
}
