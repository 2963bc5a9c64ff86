# Writes one data frame in every way that R has, and the same frame with one column.
genes <- data.frame(
  mean = c(10.5, NA, 1e-05),
  note = c("wide, \"bore\" pipe", "plain", "5\""),
  row.names = c("g1", "g2", "g3")
)
plain <- transform(genes, note = c("a", "b", "c"))
write.table(genes, "table.txt")
write.table(genes, "tabs.tsv", sep = "\t")
write.table(genes, "commas.csv", sep = ",")
write.table(genes, "excel.tsv", sep = "\t", col.names = NA)
write.table(genes, "decimal.txt", dec = ",")
write.table(genes, "doubled.txt", qmethod = "double")
write.table(cbind(gene = rownames(genes), genes), "unnamed.txt", row.names = FALSE)
write.csv(genes, "csv.csv")
write.csv2(genes, "csv2.csv")
write.table(plain, "bare.txt", quote = FALSE)
write.table(plain, "bare.tsv", quote = FALSE, sep = "\t")
write.table(plain, "bare.csv", quote = FALSE, sep = ",")
write.table(genes["mean"], "one.txt")
write.table(genes["mean"], "one.tsv", quote = FALSE, sep = "\t")
write.table(matrix(1:6, 2, dimnames = list(c("g1", "g2"), c("s1", "s2", "s3"))), "counts.txt", quote = FALSE)
write.table(genes, "headless.txt", col.names = FALSE)
