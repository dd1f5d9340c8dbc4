import { BUCKET_BOUNDS_MS, type MetricsSnapshot, type SiteCounts } from "./metrics.ts";

export const PROMETHEUS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** What follows a metric's name on its line: a suffix and labels, if any, and the value. */
type Sample = [rest: string, value: number];

/** Writes the counts, and facts of this process, in Prometheus's text format. */
export function prometheusText(snapshot: MetricsSnapshot): string {
  const bySite = (samples: (site: string, counts: SiteCounts) => Sample[]) =>
    snapshot.flatMap(([site, counts]) => samples(`site="${escape(site)}"`, counts));
  return [
    family("dynserve_requests_total", "counter", "Requests that have ended.", bySite(requests)),
    family("dynserve_response_bytes_total", "counter", "Bytes of bodies sent.", bySite(bytes)),
    family(
      "dynserve_request_duration_seconds",
      "histogram",
      "Time from a request's head to its response's end.",
      bySite(durations),
    ),
    family("process_resident_memory_bytes", "gauge", "Resident memory of the main process.", [
      ["", Deno.memoryUsage().rss],
    ]),
    family("process_start_time_seconds", "gauge", "Unix time of the server's start.", [
      ["", Math.round(performance.timeOrigin) / 1000],
    ]),
  ].join("");
}

function family(name: string, type: string, help: string, samples: Sample[]): string {
  const lines = samples.map(([rest, value]) => `${name}${rest} ${value}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join("")}`;
}

function requests(site: string, { statuses }: SiteCounts): Sample[] {
  return Object.entries(statuses)
    .map(([code, count]) => [`{${site},status="${code.padEnd(3, "x")}"}`, count]);
}

function bytes(site: string, counts: SiteCounts): Sample[] {
  return [[`{${site}}`, counts.bytes]];
}

function durations(site: string, { buckets, time }: SiteCounts): Sample[] {
  let total = 0;
  const samples = buckets.map((count, i): Sample => {
    const bound = i < BUCKET_BOUNDS_MS.length ? BUCKET_BOUNDS_MS[i] / 1000 : "+Inf";
    return [`_bucket{${site},le="${bound}"}`, total += count];
  });
  return [...samples, [`_sum{${site}}`, time / 1000], [`_count{${site}}`, total]];
}

function escape(value: string): string {
  return value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
}
