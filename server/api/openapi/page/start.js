const ui = window.SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#docs",
  deepLinking: true,
  docExpansion: "list",
  defaultModelsExpandDepth: 0,
  filter: true,
  tryItOutEnabled: true,
  // Its default is a service on the internet.
  validatorUrl: null,
  onComplete() {
    document.title = `${ui.specSelectors.info().get("title")} API`;
  },
});
