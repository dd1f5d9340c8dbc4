const named = (name) => () => new Response(null, { headers: { "x-export": name } });

export const GET = named("GET"), HEAD = named("HEAD"), POST = named("POST"), PUT = named("PUT");
export const PATCH = named("PATCH"), DELETE = named("DELETE"), QUERY = named("QUERY");
export const OPTIONS = named("OPTIONS");
export default { fetch: named("default") };
