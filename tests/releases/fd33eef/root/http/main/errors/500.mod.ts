import type { WebHandler } from "dynserve";

export const GET: WebHandler = (_, { error }) => new Response(`sorry: ${(error as Error).message}`);
