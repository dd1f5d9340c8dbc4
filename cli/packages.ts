import { messageOf } from "../engine/util/text.ts";
import { fetchEverything, fetchFeature } from "../site/packages/features.ts";
import type { Settings } from "./table.ts";

/**
 * Fetches the packages of the features that the settings turn on, so that no request waits for
 * them and a failure shows at the start. Returns warnings about those that serving can do without.
 */
export async function fetchForSettings(settings: Settings): Promise<string[]> {
  if (settings.store) await fetchFeature("Redis");
  if (settings.acme) await fetchFeature("ACME");
  try {
    // The account cannot write to root's cache, so nothing can be fetched after the switch.
    if (settings.user !== undefined && Deno.uid() === 0) await fetchEverything();
    else if (usesAi(settings)) await fetchFeature("AI");
    return [];
  } catch (error) {
    return [messageOf(error)];
  }
}

export function usesAi({ openai_key, openai_url, ollama_url }: Settings): boolean {
  return Boolean(openai_key ?? openai_url ?? ollama_url);
}
