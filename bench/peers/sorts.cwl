cwlVersion: v1.2
class: Workflow
requirements:
  ScatterFeatureRequirement: {}
inputs:
  files: File[]
outputs:
  sorted: { type: "File[]", outputSource: sort/sorted }
steps:
  sort:
    scatter: file
    in: { file: files }
    out: [sorted]
    run:
      class: CommandLineTool
      baseCommand: sort
      inputs:
        file: { type: File, inputBinding: { position: 1 } }
      stdout: $(inputs.file.basename)
      outputs:
        sorted: stdout
