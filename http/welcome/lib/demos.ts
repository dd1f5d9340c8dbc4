import { highlight, type Token } from "./highlight.ts";

interface Demo {
  id: string;
  title: string;
  /** The file name, or the setting, that makes it work. */
  pattern: string;
  text: string;
  /** Path under `http/`. Every visitor can read the files listed here. */
  file: string;
  /** Requested from the page, which shows the response. */
  url?: string;
  /** Show `url` as a page in a frame instead. */
  frame?: boolean;
  /** `url` stays open, and live.js shows it in a pane of this kind. */
  live?: "clock" | "video" | "chat";
  /** Stands in for `url` when the demo cannot run by itself. */
  needs?: string;
}

export const demos: readonly Demo[] = [
  {
    id: "static",
    title: "Static file",
    pattern: "any ordinary name",
    text: "Sent as it is, with validators, ranges and compression taken care of.",
    file: "welcome/demos/hello.txt",
    url: "/demos/hello.txt",
  },
  {
    id: "template",
    title: "Template",
    pattern: "*.dyn.*",
    text: "The file is a JavaScript template literal. In HTML, every value is escaped for you.",
    file: "welcome/demos/you.dyn.html",
    url: "/demos/you?name=world",
    frame: true,
  },
  {
    id: "module",
    title: "Module",
    pattern: "*.mod.ts",
    text: "TypeScript that keeps its state between requests, and reloads when you save it.",
    file: "welcome/demos/counter.mod.ts",
    url: "/demos/counter",
  },
  {
    id: "web",
    title: "Request and Response",
    pattern: "[name].mod.ts",
    text: "Export a function for each method. A name in brackets matches any one part of the path.",
    file: "welcome/demos/greet/[name].mod.ts",
    url: "/demos/greet/world",
  },
  {
    id: "clock",
    title: "Live clock",
    pattern: "socket.sse()",
    text: "An event stream: one response that stays open, and tells the server’s time each second.",
    file: "welcome/demos/clock.mod.ts",
    url: "/demos/clock",
    live: "clock",
  },
  {
    id: "chat",
    title: "Chat room",
    pattern: "socket.websocket()",
    text: "Open this page in a second tab and talk. Whoever is here sees it, and nothing is kept.",
    file: "welcome/demos/chat.mod.ts",
    url: "/demos/chat",
    live: "chat",
  },
  {
    id: "video",
    title: "Video",
    pattern: "socket.writeBuffer()",
    text: "Motion JPEG: one picture after another in a single response, shown by a plain <img>.",
    file: "welcome/demos/video.mod.ts",
    url: "/demos/video",
    live: "video",
  },
  {
    id: "script",
    title: "Script",
    pattern: "*.async.js",
    text: "The body of an async function, run from top to bottom for each request.",
    file: "welcome/demos/digest.async.js",
    url: "/demos/digest?text=abc",
  },
  {
    id: "link",
    title: "Link",
    pattern: "*.link",
    text: "Names another file, of any kind, to answer in its place. A URL redirects.",
    file: "welcome/demos/favourite.link",
    url: "/demos/favourite",
  },
  {
    id: "proxy",
    title: "Proxy",
    pattern: "*.proxy.json",
    text: "Hands a path, and everything below it, to other servers, WebSockets included.",
    file: "welcome/demos/app.proxy.json.example",
    needs: "It ships turned off, as it would publish whatever listens on port 3000. Point it at " +
      "a server of yours and drop “.example” from its name: /demos/app then leads there.",
  },
  {
    id: "router",
    title: "Router",
    pattern: '"router" in config.json',
    text: "One file sees every request of its site, and answers it or passes it on.",
    file: "routed/router.mod.ts",
    url: "/routed/dice/20",
  },
  {
    id: "error",
    title: "Error page",
    pattern: "errors/404.*",
    text: "Name a file of any kind after a status, and it becomes the page for that status.",
    file: "welcome/errors/404.dyn.html",
    url: "/no/such/page",
    frame: true,
  },
  {
    id: "listing",
    title: "Folder listing",
    pattern: "serve.autoindex",
    text: "Folders keep their contents to themselves until you put this file in one.",
    file: "welcome/demos/planets/serve.autoindex",
    url: "/demos/planets/",
    frame: true,
  },
];

/** Every demo with its source as it is on disk now. */
export function readDemos(): Promise<(Demo & { source: Token[] })[]> {
  return Promise.all(demos.map(async (demo) => ({ ...demo, source: await readSource(demo.file) })));
}

async function readSource(file: string): Promise<Token[]> {
  try {
    const text = (await Deno.readTextFile(new URL(`../../${file}`, import.meta.url))).trimEnd();
    return text ? highlight(text, file) : [{ kind: "comment", text: "(an empty file)" }];
  } catch (error) {
    // People rename and delete these files as they explore; the page should outlive that.
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    return [{ kind: "comment", text: "(moved or deleted)" }];
  }
}
