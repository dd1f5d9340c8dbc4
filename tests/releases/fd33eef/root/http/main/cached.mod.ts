let runs = 0;

export const GET = () =>
  new Response(`${++runs}`, { headers: { "cache-control": "s-maxage=3600" } });
