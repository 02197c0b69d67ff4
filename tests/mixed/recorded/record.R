# Writes trial.csv, a synthetic trial, and r_results.csv, what R makes of it.
library(nlme)
set.seed(1)
n <- 75
wide <- data.frame(arm = rep(c("a", "b", "c"), each = 25), age = round(rnorm(n, 50, 9)),
                   site = sample(c("east", "north", "west"), n, TRUE))
cov <- 0.6^abs(outer(1:4, 1:4, "-")) * outer(2:5, 2:5)
y <- round(matrix(rnorm(4 * n), n) %*% chol(cov) + outer(rep(0:2, each = 25), 0:3) + wide$age / 9, 2)
full <- y
y[col(y) > sample(1:4, n, TRUE, c(1, 1, 1, 6))] <- NA
gappy <- y
gappy[col(y) < 4 & !is.na(y[, 4]) & runif(4 * n) < 0.15] <- NA
write.csv(data.frame(wide, full = full, dropout = y, gaps = gappy), "trial.csv",
          row.names = FALSE, na = "", quote = FALSE)

found <- NULL
keep <- function(case, quantity, values) {
  found <<- rbind(found, data.frame(case, quantity, value = signif(as.vector(values), 11)))
}

mixed <- function(case, values, terms, method) {
  long <- na.omit(data.frame(wide[rep(1:n, 4), ], id = 1:n, time = rep(1:4, each = n), y = c(values)))
  long <- transform(long[order(long$id, long$time), ], visit = factor(time), b = 1 * (arm == "b"),
                    c = 1 * (arm == "c"))
  fit <- gls(as.formula(paste("y ~ 0 + visit + visit:b + visit:c +", terms)), long,
             corSymm(form = ~ time | id), varIdent(form = ~ 1 | visit), method = method,
             control = glsControl(opt = "optim", msTol = 1e-15, msMaxIter = 500, apVar = FALSE))
  chosen <- grep(":[bc]$", names(coef(fit)))
  # gls scales the variances of an ML fit by N / (N - coefficients).
  scale <- if (method == "ML") 1 - length(coef(fit)) / nrow(long) else 1
  keep(case, "estimate", coef(fit)[chosen])
  keep(case, "standard_error", sqrt(scale * diag(vcov(fit))[chosen]))
  keep(case, "loglik", logLik(fit))
}
for (method in c("REML", "ML")) {
  mixed(paste("dropout", method), y, "visit:age + visit:site", method)
  mixed(paste("gaps", method), gappy, "visit:age + site", method)
}

model <- lm(full ~ wide$arm)
mauchly <- mauchly.test(model, X = ~1)
keep("sphericity", "w", mauchly$statistic)
keep("sphericity", "pvalue", mauchly$p.value)
heading <- attr(anova(model, X = ~1, test = "Spherical"), "heading")
keep("sphericity", "epsilons", as.numeric(sub(".*: *", "", grep("epsilon", heading, value = TRUE))))
write.csv(found, "r_results.csv", row.names = FALSE, quote = FALSE)
