// Prints, as JSON, the codes of the errors that Khronos' validator finds in a GLB file.
const fs = require("fs");
const validator = require("gltf-validator");

validator.validateBytes(fs.readFileSync(process.argv[2]), { maxIssues: 0 }).then((report) => {
  const errors = report.issues.messages.filter((message) => message.severity === 0);
  console.log(JSON.stringify(errors.map((error) => error.code)));
});
