export async function GET(request, { store }) {
  const key = new URL(request.url).searchParams.get("key");
  return Response.json(key === null ? await store.list("", { limit: 1000 }) : await store.get(key));
}

export async function POST(request, { store }) {
  const [method, ...args] = await request.json();
  return Response.json(await store[method](...args) ?? null);
}
