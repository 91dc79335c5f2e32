import { defineConfig } from "vitest/config";

// The tests run a real database and hash real passwords, which a busy machine does slowly.
export default defineConfig({ test: { testTimeout: 30_000, hookTimeout: 60_000 } });
