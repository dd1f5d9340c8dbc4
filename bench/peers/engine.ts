import { serve } from "../../engine/mod.ts";

await serve(
  { hostname: "127.0.0.1", port: Number(Deno.args[0]) },
  (socket) => socket.close("Hello world!"),
);
