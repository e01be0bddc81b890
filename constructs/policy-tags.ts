import { DataCatalogPolicyTag } from "@cdktf/provider-google/lib/data-catalog-policy-tag";
import { DataCatalogPolicyTagIamMember } from "@cdktf/provider-google/lib/data-catalog-policy-tag-iam-member";
import { DataCatalogTaxonomy } from "@cdktf/provider-google/lib/data-catalog-taxonomy";
import type { TerraformResource } from "cdktf";
import { Construct } from "constructs";
import { checkName } from "./core/check";
import { type Grantee, grantOnce } from "./core/grantee";
import { placementOf } from "./core/placement";

export interface TaxonomyProps {
  /** The taxonomy's name, which must be unique in the whole organization. */
  readonly name: string;
}

/**
 * A Data Catalog taxonomy for the policy tags of personal columns. It is created with its first tag, so a stack with no
 * personal column has no taxonomy.
 */
export class Taxonomy extends Construct {
  private resource?: DataCatalogTaxonomy;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: TaxonomyProps,
  ) {
    super(scope, id);
    checkName(this, "the name", props.name, /^\w[\w -]{0,199}$/, "up to 200 letters, digits, spaces, - and _");
  }

  /** Creates a policy tag, to pass to tables as `policyTag`. */
  addTag(name: string): PolicyTag {
    this.resource ??= new DataCatalogTaxonomy(this, "Resource", {
      displayName: this.props.name,
      region: placementOf(this).location.toLowerCase(),
      activatedPolicyTypes: ["FINE_GRAINED_ACCESS_CONTROL"],
    });
    return new PolicyTag(this, name, this.resource.id);
  }
}

/** A policy tag. BigQuery refuses a query of a tagged column unless the caller was granted access to the tag. */
export class PolicyTag extends Construct {
  readonly tagName: string;

  constructor(scope: Construct, id: string, taxonomy: string) {
    super(scope, id);
    this.tagName = new DataCatalogPolicyTag(this, "Resource", { taxonomy, displayName: id }).name;
  }

  /** Lets `grantee` query the tagged columns of the tables that it may query. */
  grantRead(grantee: Grantee): TerraformResource {
    const role = "roles/datacatalog.categoryFineGrainedReader";
    return grantOnce(this, grantee, DataCatalogPolicyTagIamMember, { policyTag: this.tagName, role });
  }
}
