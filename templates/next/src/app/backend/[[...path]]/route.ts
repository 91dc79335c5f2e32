import { getApi } from "@/api";

// All that Mortise serves: /backend/trpc, /backend/api/v1, /backend/docs, the console and the pages of mailed links.
async function handle(request: Request): Promise<Response> {
  return (await getApi()).fetch(request);
}

export { handle as GET, handle as POST, handle as PUT, handle as PATCH, handle as DELETE, handle as OPTIONS };
