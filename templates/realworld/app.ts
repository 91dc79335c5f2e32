import { AppError, createApp, defineModule } from "mortise/server";
import { invalidInput } from "mortise/shared";
import { z } from "zod";
import { articles } from "./conduit/articles.js";
import { declaration } from "./conduit/declaration.js";
import { users } from "./conduit/users.js";

const app = createApp({
  title: "Conduit",
  modules: [defineModule({ ...declaration, router: (p) => ({ ...users(p), ...articles(p) }) })],
  rest: {
    prefix: "/api",
    // Frontends send a whole record back when they edit it.
    unknownKeys: "ignore",
    error: {
      schema: z.object({ errors: z.object({ body: z.array(z.string()) }) }),
      format: ({ detail, errors }) => ({
        errors: { body: errors?.map(({ path, message }) => `${path || "body"}: ${message}`) ?? [detail] },
      }),
    },
  },
  // RealWorld has no 409: a taken email or username is invalid input.
  onError: ({ error, path }) =>
    path.startsWith("users.") && error instanceof AppError && error.code === "conflict"
      ? invalidInput(error.errors)
      : undefined,
  defaultSettings: {
    auth: {
      schemes: ["Token"],
      requireUsername: true,
      verificationMail: false,
      // RealWorld's clients cannot refresh a token. A revoked one still stops working at once.
      accessTokenTtl: 7 * 24 * 60 * 60,
      // RealWorld takes any password. Delete these two lines before real people sign up.
      passwordMinLength: 1,
      refuseCommonPasswords: false,
    },
    console: { audience: "admins" },
    cors: { anyOrigin: true },
    // A frontend's test suite signs up many users from one address.
    rateLimit: { registration: { max: 200 } },
  },
});

/** Types a client. Import it with `import type`, and no server code reaches a frontend. */
export type AppRouter = typeof app.router;

export default app;
