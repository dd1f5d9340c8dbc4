import type { WebHandler } from "../../../../mod.ts";

export const GET: WebHandler = (request, { params }) =>
  Response.json({ hello: params.name, language: request.headers.get("accept-language") });
