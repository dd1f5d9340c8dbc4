import type { Next } from "dynserve";
import { Hono } from "hono";
import { cors } from "hono/cors";

const app = new Hono<{ Bindings: { next: Next } }>();
app.use(cors());
app.get("/users/:id", (c) => c.json({ id: c.req.param("id") }));
app.notFound((c) => c.env.next());

export default app;
