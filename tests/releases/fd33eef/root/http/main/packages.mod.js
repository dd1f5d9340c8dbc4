import { parse as parseScript } from "acorn";
import { HttpError } from "dynserve";
import { HttpError as EngineError, Router } from "dynserve/engine";
import { parse as parseJson } from "jsonc-parser";
import MarkdownIt from "markdown-it";
import mime from "mime";
import lite from "mime/lite";
import { basename } from "node:path";
import numbers from "./lib/numbers.json" with { type: "json" };

export const GET = () =>
  Response.json({
    acorn: parseScript("1", { ecmaVersion: 2020 }).type,
    dynserve: HttpError === EngineError && typeof Router,
    jsonc: parseJson("[1, /* two */ 2]"),
    markdown: new MarkdownIt().renderInline("*a*"),
    mime: [mime.getType("a.css"), lite.getType("a.png")],
    node: basename("/a/b"),
    numbers,
  });

export const POST = async (request) =>
  Response.json((await request.json()).map((name) => import.meta.resolve(name)));

export const PUT = async () => new Response(typeof (await import("ws")).WebSocketServer);
