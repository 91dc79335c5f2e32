process.env.NEXT_TELEMETRY_DISABLED = "1";

/** @type {import("next").NextConfig} */
export default {
  // Node loads these itself, so that the app and Mortise share one copy of each.
  serverExternalPackages: ["mortise", "zod", "kysely", "@trpc/server"],
  // `next dev` would otherwise add an AGENTS.md, and look up advisories online.
  agentRules: false,
  experimental: { agentUpgrade: false },
};
