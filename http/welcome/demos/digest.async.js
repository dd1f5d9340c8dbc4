const text = url.searchParams.get("text") ?? "";
const bytes = new TextEncoder().encode(text);
const hash = await crypto.subtle.digest("SHA-256", bytes);

socket.setHeader("Content-Type", "text/plain");
socket.close(new Uint8Array(hash).toHex());
