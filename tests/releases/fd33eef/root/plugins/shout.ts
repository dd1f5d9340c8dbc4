import type { FileHandlers, FileKind, KindFile, Plugin, StartContext } from "dynserve";

const shout: FileKind = {
  name: "shout",
  endings: [".shout"],
  isPage: true,
  compile(file: KindFile): FileHandlers {
    const text = file.text().toUpperCase(), headers = { "x-path": file.path };
    return { GET: () => new Response(text, { headers }) };
  },
};

let log: StartContext["log"];

export default {
  name: "shout",
  kinds: [shout],
  start(context) {
    log = context.log;
    log.info("shout starts");
  },
  stop: () => log.info("shout stops"),
} satisfies Plugin;
