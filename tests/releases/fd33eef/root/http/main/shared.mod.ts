import type { EventStream, Shared, Store, Topics, WebHandler } from "dynserve";

async function exercise(store: Store) {
  await store.set("note:a", { n: 1 });
  await store.set("note:b", [2], { ttl: 86_400_000 });
  await store.set("note:c", "gone");
  await store.delete("note:c");
  return {
    got: await store.get<{ n: number }>("note:a"),
    isGone: await store.get("note:c") === undefined,
    sums: [await store.increment("sum"), await store.increment("sum", 5, { ttl: 86_400_000 })],
    first: await store.list("note:", { limit: 1 }),
    rest: await store.list("note:", { after: "note:a" }),
  };
}

export const PUT = async (_: Request, { store }: Shared) => Response.json(await exercise(store));

export const GET: WebHandler = (_request, { socket, topics }) => {
  const events: EventStream = socket.sse();
  topics.subscribe("news", (news) => events.send(news), { signal: events.signal });
};

export async function POST(request: Request, { topics }: { topics: Topics }) {
  await topics.publish("news", await request.json());
  return new Response("sent");
}
