const { LanguageClient } = require("vscode-languageclient/node");

const client = new LanguageClient("pim", { command: "pim", args: ["lsp"] }, { documentSelector: ["kl1"] });

exports.activate = () => client.start();
exports.deactivate = () => client.stop();
