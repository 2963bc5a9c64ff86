import { defineWorkflow, FileGroupTemplate, z } from "rastro";

export default defineWorkflow({
  name: "variants",
  scriptDir: "scripts",
  params: z.object({ minQual: z.number().default(30) }),
  async run(ctx, { minQual }) {
    const reference = ctx.fileGroup(FileGroupTemplate.ofFile("data/ref.fa")).setName("reference");
    const index = reference.runShell("bwa index ref.fa; samtools faidx ref.fa").setName("index");

    const sheet = ctx.csvFile("samples.csv").setName("sheet");
    const reads = sheet.mapFiles(({ sample, lane, fastq_1, fastq_2 }) => ({
      name: `${sample}.${lane}`,
      files: { "1.fq.gz": fastq_1, "2.fq.gz": fastq_2 },
      extraInfo: { sample, lane },
    }));
    const align = "bwa mem -R '@RG\\tID:{{sample}}.{{lane}}\\tSM:{{sample}}' ref.fa 1.fq.gz 2.fq.gz | samtools sort";
    const lanes = reads.setName("reads").runShell(`${align} -o {{lane}}.bam`, { with: index, outputs: ["*.bam"] });
    const merge = "samtools merge -p {{sample}}.bam *.bam; samtools index {{sample}}.bam";
    const samples = lanes.setName("align").mergeGroups("sample");
    const bams = samples.runShell(merge, { outputs: ["{{sample}}.bam", "*.bai"] }).setName("merge");
    await bams.publishAt("results/bam", { flat: true });

    const names = index.readLines("ref.fa.fai").map((line) => line.split("\t")[0]);
    const chromosomes = names.mapFiles((chrom) => ({ name: chrom, files: [], extraInfo: { chrom } }));
    const call = "bcftools mpileup -f ref.fa -r {{chrom}} *.bam --no-version | bcftools call -mv --no-version";
    const calls = chromosomes.runShell(`${call} -o {{chrom}}.bcf`, { with: [index, bams.mergeGroups()] });
    const gather = "bcftools concat *.bcf --no-version | bcftools sort -o all.vcf";
    const cohort = calls.setName("call").mergeGroups();
    const vcf = cohort.runShell(gather, { outputs: ["all.vcf"] }).setName("gather");

    const schema = z.object({ chrom: z.string(), pos: z.number(), ref: z.string(), alt: z.string(), qual: z.number() });
    const variants = vcf.readTable("all.vcf", { schema }).setName("variants");
    const passed = variants.filter(({ qual }) => qual >= minQual).setName("passed");
    const figure = passed.toFileGroup("passed.csv").runShell("plot.py passed.csv quals.svg");
    await vcf.union(figure.setName("plot")).publishAt("results", { flat: true });
  },
});
