import type { Socket } from "../../engine/mod.ts";

type Opt = { get: string; handler(path: string): unknown };

export default function (
  socket: Socket,
  url: URL,
  _get: string,
  opt: Opt,
): unknown {
  const sides = /\/dice\/([1-9]\d?)$/.exec(url.pathname)?.[1];
  if (!sides) return opt.handler(opt.get); // on to the files

  const roll = 1 + Math.floor(Math.random() * Number(sides));
  socket.setHeader("Content-Type", "text/plain");
  return socket.close(`You rolled ${roll} of ${sides}.\n`);
}
