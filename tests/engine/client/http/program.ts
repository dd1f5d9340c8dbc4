import { HttpClient } from "../../../../engine/mod.ts";

// Prints the body or the error for each URL, or only the status for one that ends in /unread.
const client = new HttpClient();
for (const url of Deno.args) {
  const result = client.get(url).send().then((response) =>
    url.endsWith("/unread") ? `${response.status}` : response.text()
  );
  console.log(await result.catch((error) => error.message));
}
