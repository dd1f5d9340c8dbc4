import { type SiteSetup, startSite } from "../../support/site.ts";

const MODULE = `const heard = [];
  export async function POST(request, { store, topics }) {
    const [name, ...args] = await request.json();
    const calls = {
      ...store,
      publish: topics.publish,
      subscribe: (topic) => void topics.subscribe(topic, (message) => heard.push(message)),
      heard: () => heard,
    };
    try {
      return Response.json({ value: await calls[name](...args) });
    } catch (error) {
      return Response.json({ error: error.message });
    }
  }`;

/** A server whose `store` and `topics` a test calls over HTTP. `heard` lists its messages. */
export async function startControlled(setup: SiteSetup = {}) {
  const site = await startSite({ ...setup, files: { "http/call.mod.ts": MODULE, ...setup.files } });
  async function call(...words: unknown[]) {
    const { text } = await site.request("/call", { method: "POST", body: JSON.stringify(words) });
    const { value, error } = JSON.parse(text);
    if (error) throw new Error(error);
    return value;
  }
  return { ...site, call };
}
