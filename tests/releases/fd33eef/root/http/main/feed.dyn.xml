<feed>${"<"}</feed>
