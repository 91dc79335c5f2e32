import { createApp } from "mortise/server";

export default createApp({ modules: [] });
