// The entry point. To see how the server is put together, read cli/start-worker.ts, which builds
// one worker from its parts, and cli/serve.ts, which opens the ports and logs and runs the workers.
import { requireDenoVersion } from "./cli/deno-version.ts";

requireDenoVersion();
// Imported only now, because an older Deno would fail on these modules before the check could run.
const { main } = await import("./cli/main.ts");
await main(import.meta);
