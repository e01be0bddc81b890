// Every project gets this repository's cdktf.json, which names the loader by this path.
require("../templates/project/stacks/load-typescript.js");
