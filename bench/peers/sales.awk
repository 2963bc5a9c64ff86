# usage: awk -F, -f sales.awk PRODUCTS SALES
NR == FNR { brand[$1] = $3; price[$1] = $4; next }
$7 == "paid" { orders[brand[$5]]++; cents[brand[$5]] += $6 * price[$5] }
END {
  printf "{\"result\":["
  for (name in orders) printf "%s[\"%s\",{\"orders\":%d,\"cents\":%.0f}]", n++ ? "," : "", name, orders[name], cents[name]
  print "]}"
}
