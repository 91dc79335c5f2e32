import react from "@vitejs/plugin-react";
import { defineConfig, loadEnv } from "vite";

// What the server answers. While developing, Vite passes these on, so the browser sees one origin.
const SERVER_PATHS =
  "^/(trpc|api|account|auth|oauth|_console|_?docs|\\.well-known|(openapi|contract)\\.json)([/?]|$)";

export default defineConfig(({ mode }) => ({
  root: "web",
  plugins: [react()],
  clearScreen: false,
  server: {
    // Mailed links name this port, through --public-url in package.json.
    port: 5173,
    strictPort: true,
    proxy: { [SERVER_PATHS]: `http://127.0.0.1:${loadEnv(mode, ".", "PORT").PORT || 3000}` },
    // Vite could otherwise serve the database, the secret key and the mails in .data/.
    fs: { allow: [".", "../node_modules"] },
  },
}));
