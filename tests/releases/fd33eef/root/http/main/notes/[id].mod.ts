import { type Context, HttpError, type WebHandler } from "dynserve";

const notes = new Map<string, unknown>();

export const GET: WebHandler = (_request, { params, remoteAddr }) => {
  if (!notes.has(params.id)) throw new HttpError(410, "No note", { headers: { "x-why": "none" } });
  return Response.json({ note: notes.get(params.id), from: remoteAddr.hostname });
};

export async function PUT(request: Request, { params }: Context) {
  notes.set(params.id, await request.json());
  return new Response(null, { status: 204 });
}
