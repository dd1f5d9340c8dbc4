import { createClient } from "redis";

/** All of a database. `ttl` is the ms that a key had left, and a sorted set maps to its scores. */
export interface Dump {
  takenAt: number;
  keys: Record<string, { value: string; ttl?: number } | { scores: Record<string, number> }>;
}

export async function dumpRedis(url: string): Promise<Dump> {
  const redis = await createClient({ url }).connect();
  try {
    const dump: Dump = { takenAt: Date.now(), keys: {} };
    for (const key of (await redis.keys("*")).sort()) {
      if (await redis.type(key) === "zset") {
        const members = await redis.zRangeWithScores(key, 0, -1);
        dump.keys[key] = { scores: Object.fromEntries(members.map((m) => [m.value, m.score])) };
      } else {
        const ttl = await redis.pTTL(key);
        dump.keys[key] = { value: (await redis.get(key))!, ...ttl > 0 && { ttl } };
      }
    }
    return dump;
  } finally {
    redis.destroy();
  }
}

/**
 * Loads a dump as if it had just been taken. Redis's clock cannot be set back, so the scores of
 * the sets named in `times` are moved forward by the dump's age.
 */
export async function restoreRedis(url: string, { takenAt, keys }: Dump, times: string[]) {
  const redis = await createClient({ url }).connect(), age = Date.now() - takenAt;
  try {
    for (const [key, held] of Object.entries(keys)) {
      const commands = "scores" in held
        ? Object.entries(held.scores).map((
          [member, score],
        ) => ["ZADD", key, `${score + (times.includes(key) ? age : 0)}`, member])
        : [["SET", key, held.value, ...held.ttl ? ["PX", `${held.ttl}`] : []]];
      for (const words of commands) await redis.sendCommand(words);
    }
  } finally {
    redis.destroy();
  }
}
